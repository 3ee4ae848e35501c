- id: symq-check
  name: symq check
  description: Check the equations of a manuscript against its queueing model
  entry: symq check
  language: python
  files: \.tex$
  require_serial: true
