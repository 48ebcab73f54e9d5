site_name: es-dss
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: picture.py
nav:
  - Start here: [index.md, worked-example.md]
  - The questions:
      [optimizing.md, heaters.md, tradeoff.md, assessing.md, planning.md, full-plans.md, hosting.md]
  - Going further: [readings.md, rules.md, fleets.md, python.md, own-heaters.md, studies.md]
  - Reference:
      - your-feeder.md
      - layouts.md
      - remedies.md
      - commands.md
      - reference.md
      - glossary.md
      - model.md
      - planning-method.md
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
