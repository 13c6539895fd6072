"""Drawing code, one module a chapter. Each function returns the axes it drew."""
