# The site that scripts/docs builds. scripts/docs_hooks.py adds the generated parts.
site_name: gpufluct
use_directory_urls: false  # so that the pages also open as plain files
hooks: [scripts/docs_hooks.py]
watch: [README.md, gpufluct]
extra_css: [reference/style.css]

theme:
  name: material
  font: false  # the theme's fonts would come from the network
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            extensions: [dataclasses, scripts/docs_griffe.py]  # the first needs the annotations
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: true
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Overview: index.md
  - Using gpufluct:
      - tutorial.md
      - python.md
      - which-method.md
      - formats.md
      - preparing.md
      - recordings.md
      - pairs.md
      - maps.md
      - subjects.md
      - studies.md
      - reports.md
      - clusters.md
      - own-methods.md
      - upgrading.md
  - Background:
      - methods.md
      - theory.md
      - papers.md
      - performance.md
      - limits.md
      - file-format.md
      - architecture.md
  - Reference:
      - reference/index.md
      - reference/estimating.md
      - reference/reading.md
      - reference/results.md
      - reference/methods.md
      - reference/simulating.md
      - reference/recordings.md
      - reference/filters.md
      - reference/jobs.md
      - reference/theory.md
      - reference/extending.md
      - reference/commands.md
