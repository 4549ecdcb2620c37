# `make docs` builds the manual into site/. It needs no server and no network: open site/index.html.
site_name: gise
site_description: Nonlinear optimal control in Python

nav:
  - Home: index.md # README.md, which the hook adds.
  - Start:
      - Installing: installing.md
      - Tutorial for engineers: tutorial_engineer.md
      - Tutorial for researchers: tutorial_researcher.md
      - Gallery: gallery.md
  - Solving problems:
      - problems.md
      - recipes.md
      - time.md
      - choices.md
      - solutions.md
      - simulation.md
      - data.md
      - feedback.md
  - Working on methods:
      - settings.md
      - sweeps.md
      - plugins.md
      - method.md
      - architecture.md
  - Measurements:
      - suite.md
      - benchmarks.md
      - study.md
      - ablation.md
      - paper.md
  - Reference: reference.md

not_in_nav: /source/
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, framework]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve-cumulative
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]

extra:
  generator: false
  # Without a file of this name, the offline plugin fetches one from another host.
  polyfills: [theme/iframe-worker.js]
extra_css: [theme/manual.css]

hooks: [docs/theme/hooks.py]

plugins:
  - search:
      separator: '[\s\-.,:=()\[\]"/]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [framework]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            extensions: [docs/theme/defaults.py]
            filters: ["!^_", "^__(call|getitem)__$"]
            heading_level: 3
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - tables
  - toc:
      permalink: true
      # The same anchors as where the Markdown files are read in a repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
