"""The typed reports, and their JSON, HTML and terminal forms."""
