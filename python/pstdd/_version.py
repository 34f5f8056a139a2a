"""The version, which a test holds to that of include/pstdd.h."""
__version__ = "0.3.0"
