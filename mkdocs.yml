site_name: metricopt
site_description: Repairable spares for a depot and its bases, with a proved optimality gap
strict: true
# Links name the files themselves, so that the site can be read straight from the disk.
use_directory_urls: false

nav:
  - Home: index.md
  - Planning:
      - The app: app.md
      - Tutorial: tutorial.md
      - An airline: airline.md
      - Input: input.md
      - Reading your files: reading.md
      - Goals: goals.md
      - What works with what: features.md
      - Results: results.md
      - Questions: questions.md
      - Pools and emergency supply: pools.md
      - Measures: measures.md
      - Demand: demand.md
      - Sweeps: sweeps.md
      - Glossary: glossary.md
  - Research:
      - Model: model.md
      - Networks: networks.md
      - Deferrals and fill windows: waits.md
      - Formulations: formulations.md
      - The memorandum: memorandum.md
      - Examples: examples.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Python:
      - Overview: api.md
      - metricopt: reference/metricopt.md
      - formulations: reference/formulations.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/site/pages.py
exclude_docs: |
  /site/*.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false # It would come from the web. Pygments colours the code as the site is built.
  navigation_depth: 3
extra_css:
  - site/style.css

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: "#"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
