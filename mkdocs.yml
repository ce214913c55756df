site_name: ecopde
strict: true
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            inherited_members: true
            merge_init_into_class: true
            heading_level: 3
            filters: ["!^_"]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start: index.md
  - Recipes: recipes.md
  - Writing a model: [language.md, model-files.md, gallery.md]
  - Using it: [analysis.md, results.md, trackers.md, landscapes.md, outlines.md, data.md, fronts.md, sweeps.md, command-line.md]
  - Trusting it: [accuracy.md, numerics.md, validation.md, benchmarks.md]
  - Reference: [errors.md, api.md, architecture.md]
