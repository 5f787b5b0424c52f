format: jb-book
root: chapters/index
parts:
  - caption: The theory
    numbered: 1
    chapters:
      - file: chapters/model
      - file: chapters/hermite-recurrence
      - file: chapters/confined-density
      - file: chapters/divergent-series
      - file: chapters/ratchet-current
      - file: chapters/entropy-production
      - file: chapters/numerics
  - caption: Going further
    numbered: 1
    chapters:
      - file: chapters/escape
      - file: chapters/tracking
      - file: chapters/beyond-brownian
      - file: chapters/laboratory
      - file: chapters/your-potential
  - caption: Reference
    numbered: 1
    chapters:
      - file: chapters/formulas
      - file: chapters/notes-on-the-paper
      - file: chapters/teaching
      - file: chapters/api
      - file: chapters/bibliography
