format: jb-book
root: chapters/index
parts:
  - caption: The papers
    chapters:
      - file: chapters/seno1988/index
        sections:
          - file: chapters/seno1988/derivation
          - file: chapters/seno1988/figures
          - file: chapters/seno1988/boundaries
          - file: chapters/seno1988/explore
  - caption: Reference
    chapters:
      - file: chapters/reference/bibliography
