site_name: metricopt
site_description: Repairable spares for a depot and its bases, with a proved optimality gap
strict: true
# Links name the files themselves, so that the site can be read straight from the disk.
use_directory_urls: false

nav:
  - Getting started:
      - Overview: index.md
      - app.md
      - tutorial.md
      - changing.md
      - validating.md
  - Planning tasks:
      - input.md
      - demand.md
      - goals.md
      - owned.md
      - results.md
      - testing.md
      - explaining.md
      - what-ifs.md
      - hubs.md
      - lending.md
      - airline.md
  - Research:
      - formulations.md
      - own-measure.md
      - sweeps.md
      - examples.md
      - model.md
      - uncertainty.md
      - networks.md
      - waits.md
      - pools.md
      - accuracy.md
      - simulator.md
      - bounds.md
      - network-bounds.md
      - memorandum.md
      - performance.md
  - Reference:
      - fields.md
      - files.md
      - exports.md
      - measures.md
      - output.md
      - features.md
      - glossary.md
      - api.md
      - The package metricopt: reference/metricopt.md
      - The package formulations: reference/formulations.md
  - Developing:
      - architecture.md
      - extending.md
      - checks.md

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
