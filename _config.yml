title: Robust support recovery
author: The robustlasso developers
copyright: "2026"

# The book's root is the repository's, with the virtual environments inside it.
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*", build, dist, tests, data, requirements, "*.egg-info"]

execute:
  execute_notebooks: cache
  # Each chapter runs in an empty folder, as a downloaded one would.
  run_in_temp: true
  stderr_output: error
  timeout: 3600

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

bibtex_bibfiles: [book/references.bib]

launch_buttons:
  notebook_interface: jupyterlab
  colab_url: ""

html:
  extra_footer: >-
    <p>An independent reproduction of a paper by Philipp Hermann and Hajo Holzmann,
    not the authors' own work.</p>

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - numpydoc
    - sphinx-mathjax-offline
  local_extensions:
    build_hooks: book/_ext
    downloads: book/_ext
    plain_markdown: book/_ext
    record: book/_ext
    repository: book/_ext
    run_ahead: book/_ext
  recursive_update: true
  config:
    language: en
    # Sentences computed by `say` hold math, which the default, CommonMark, would leave raw.
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: "Show {type}"
    nb_code_prompt_hide: "Hide {type}"
    nb_execution_show_tb: true
    # As in JupyterLab, $$...$$ needs no blank lines around it.
    myst_dmath_double_inline: true
    myst_heading_anchors: 3
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_inherit_docstrings: false
    autodoc_default_options: {members: true, inherited-members: true}
    add_module_names: false
    autosummary_generate: false
    numpydoc_show_class_members: false
    toc_object_entries_show_parents: hide
    default_role: code
    html_static_path: [book/_static]
    html_css_files: [book.css, tables.css, theory.css, figures.css, print.css]
    html_js_files: [tables.js, figures.js, print.js, search.js]
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
