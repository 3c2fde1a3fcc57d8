site_name: botorch-ovr
site_description: Optimal-point variance reduction for BoTorch, Ax and Optuna
strict: true
# So that the built pages also open from disk.
use_directory_urls: false

nav:
  - index.md
  - Guides:
      - tables.md
      - loop.md
      - optuna.md
      - ax.md
      - settings.md
      - spaces.md
      - beyond.md
      - diagnostics.md
      - troubleshooting.md
  - How it works: [method.md, models.md]
  - Evidence: [regret.md, speed.md, paper.md]
  - Reference: [api.md, code.md]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              returns_multiple_items: false
