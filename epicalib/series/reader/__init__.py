"""Files as people save them, to dated numbers: never a silent misread."""
