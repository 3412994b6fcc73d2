# An old name, for editors and type checkers. At run time, feederlab.compat gives the module itself.
