"""A small subset of Python to machine code, by LLVM. `translate.py` says which subset."""
