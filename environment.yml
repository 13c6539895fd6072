# Binder's environment: JupyterLab and the book, at the versions that make uses.
name: patchdyn
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c requirements.txt
      - jupyterlab
      # Binder's base image has an older notebook, which this jupyterlab would break.
      - notebook
      - -e .[book]
