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
      - file: chapters/matsumoto1995/index
        sections:
          - file: chapters/matsumoto1995/derivation
          - file: chapters/matsumoto1995/figures
          - file: chapters/matsumoto1995/beyond
          - file: chapters/matsumoto1995/explore
  - caption: Reference
    chapters:
      - file: chapters/reference/bibliography
