"""The interactive parts of the reports of maps and studies.

Each module packs a result's arrays for the script and the markup of the same name in ``static/``.
"""
