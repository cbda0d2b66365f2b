site_name: rtbayes
site_description: Frequentist and Bayesian estimates of Rt, compared and explained
strict: true
use_directory_urls: false  # so that the built site opens from a folder

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

hooks: [docs/hooks/pages.py, docs/hooks/search.py]
extra_javascript: [search.js]
exclude_docs: hooks/
watch: [README.md, rtbayes]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: [fit, to_frame, draws]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/generation-and-delay.md
      - guides/reading.md
      - guides/report.md
      - guides/reporting-problems.md
      - guides/nowcast.md
      - guides/forecast.md
      - guides/outbreak.md
      - guides/streams.md
      - guides/shares-and-wastewater.md
      - guides/against.md
      - guides/many-regions.md
      - guides/weekly.md
      - guides/coming-from-r.md
      - guides/from-r.md
  - Research:
      - guides/python.md
      - notebook.md
      - guides/validation.md
      - guides/own-estimator.md
      - guides/own-model.md
      - guides/own-effect.md
  - Methods:
      - methods/estimators.md
      - methods/renewal-model.md
      - methods/spline.md
      - methods/inference.md
      - methods/sir.md
      - methods/differences.md
      - methods/glossary.md
  - Evidence:
      - evidence/accuracy.md
      - Bayesian or frequentist: evidence/methods.md
      - Verdicts: evidence/verdicts.md
      - evidence/nowcast.md
      - evidence/forecast.md
      - Streams, covariates and pooling: evidence/streams.md
      - Shares and wastewater: evidence/shares-and-wastewater.md
      - evidence/outbreak.md
      - evidence/reproductions.md
      - evidence/speed.md
      - Data: evidence/data.md
  - Reference:
      - reference/python.md
      - reference/commands.md
      - reference/outputs.md
      - reference/notes.md
  - Project:
      - upgrading.md
      - architecture.md
