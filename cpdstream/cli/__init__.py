"""The commands. They parse options and print; the work is done in the layers below."""
