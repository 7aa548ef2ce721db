site_name: metricdepth
theme: readthedocs
nav:
  - index.md
  - Worked studies:
      - tutorial.md
      - study-connectomes.md
      - study-microbiome.md
  - How to:
      - inputs.md
      - choosing.md
      - outliers.md
      - deepest.md
      - tests.md
      - regression.md
      - covariates.md
      - monitor.md
      - changes.md
      - references.md
      - large.md
      - pictures.md
      - estimators.md
      - command-line.md
      - objects.md
      - performance.md
  - Extending it:
      - writing-a-space.md
      - writing-a-format.md
      - writing-a-depth.md
      - writing-a-statistic.md
      - capabilities.md
      - architecture.md
  - Reference:
      - evidence.md
      - definitions.md
      - saved-files.md
      - paper.md
      - from-r.md
      - upgrading.md
      - api.md
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core, spaces, plugins]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
