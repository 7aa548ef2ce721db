site_name: metricdepth
use_directory_urls: false  # so that the pages work from disk
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
hooks: [docs/theme/offline_search.py]
exclude_docs: |
  theme/*.py
  theme/*.js
  __pycache__
extra_css: [theme/manual.css]
nav:
  - Start:
      - index.md
      - tutorial.md
      - kinds.md
  - How to:
      - inputs.md
      - choosing.md
      - tables.md
      - series.md
      - outliers.md
      - audit.md
      - covariates.md
      - deepest.md
      - regression.md
      - tests.md
      - association.md
      - changes.md
      - references.md
      - monitor.md
      - large.md
      - report.md
      - pictures.md
      - estimators.md
      - command-line.md
      - objects.md
      - ambiguous.md
      - performance.md
  - Studies:
      - benchmark.md
      - study-microbiome.md
      - study-connectomes.md
  - Plugins:
      - writing-a-space.md
      - writing-a-format.md
      - writing-a-depth.md
      - writing-a-statistic.md
      - capabilities.md
  - Reference:
      - api.md
      - formats.md
      - saved-files.md
      - definitions.md
      - evidence.md
      - timings.md
      - paper.md
      - from-r.md
      - upgrading.md
      - architecture.md
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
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
