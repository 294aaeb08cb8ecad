site_name: logdet_explorer
site_description: See, teach and trust stochastic log-determinant estimation
site_dir: build/site
exclude_docs: "*.py"

nav:
  - index.md
  - installing.md
  - Get a number:
      - python.md
      - other-matrices.md
      - file-formats.md
      - command-line.md
      - intervals.md
      - methods.md
  - Fit:
      - fitting.md
      - inference.md
      - kernels.md
  - Explore:
      - dashboard.md
      - parts.md
      - studies.md
  - Teach:
      - teaching.md
      - homework.md
      - hosting.md
  - Judge it:
      - alternatives.md
      - benchmarks.md
      - paper.md
  - Reference:
      - api.md
      - compatibility.md
      - architecture.md

theme:
  font: false # so that the site needs no network
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # the anchors of the plain files

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
