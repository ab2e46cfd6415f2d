"""The qdt-lab commands. Modules here import anything heavy inside the command, to keep --help quick."""
