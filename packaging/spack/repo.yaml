repo:
  namespace: pstdd
