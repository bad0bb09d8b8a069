"""An auction that is written as a Python function, in the form that the audit needs."""
