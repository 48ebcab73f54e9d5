site_name: es-dss
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: picture.py
nav:
  - index.md
  - worked-example.md
  - model.md
  - assessing.md
  - readings.md
  - layouts.md
  - planning.md
  - full-plans.md
  - planning-method.md
  - remedies.md
  - hosting.md
  - fleets.md
  - heaters.md
  - tradeoff.md
  - own-heaters.md
  - rules.md
  - your-feeder.md
  - commands.md
  - python.md
  - studies.md
  - reference.md
  - glossary.md
  - validation.md
  - performance.md
  - architecture.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Related parameters share an entry, and the signatures have the types.
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
