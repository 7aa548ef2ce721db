site_name: metricdepth
theme: readthedocs
nav:
  - index.md
  - Using it:
      - tutorial.md
      - choosing.md
      - inputs.md
      - deepest.md
      - tests.md
      - estimators.md
      - command-line.md
      - performance.md
  - Extending it:
      - writing-a-space.md
      - writing-a-depth.md
      - architecture.md
  - Reference:
      - definitions.md
      - paper.md
      - from-r.md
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
