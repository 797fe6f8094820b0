"""American options. docs/method.md explains the methods, and each module is one of its parts."""
