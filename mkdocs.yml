site_name: myoimpedance
hooks: [docs/site_pages.py]  # adds the README, the API reference and linked files
exclude_docs: |
  /*.py
  __pycache__/
theme:
  name: material
  font: false  # it would come from another host
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: {warnings: false}
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            filters: ["!^_"]
            members_order: source
