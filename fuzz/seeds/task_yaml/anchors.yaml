tasks:
- &a
  id: 007
  input: [no, 1.10, {b: ~}]
- <<: *a
  id: b
  gold: !!str 1
family: late
