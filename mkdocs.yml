site_name: proxpoint
site_description: Nonconvex optimisation with nothing to tune, and a verdict that can be checked

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - index.md
  - Solving:
      - tutorial.md
      - modelling.md
      - statuses.md
      - scipy.md
      - cvxpy.md
      - model-files.md
      - dask.md
  - Gallery:
      - Overview: gallery/index.md
      - gallery/signals.md
      - gallery/fits.md
      - gallery/matrices.md
      - gallery/max-cut.md
      - gallery/decisions.md
      - gallery/trajectory.md
      - gallery/min-max.md
  - Applications:
      - completion.md
      - pca.md
      - classification.md
      - data-files.md
  - Reference:
      - catalogue.md
      - methods.md
      - api.md
      - limits.md
  - Background:
      - benchmarks.md
      - paper.md
      - architecture.md

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            heading_level: 3
            members: false # A page names the members that are public.
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
