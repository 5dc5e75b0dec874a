%YAML 1.2
---
question: |
  é
answer: "a\n"
...
---
- input: >-
    b
