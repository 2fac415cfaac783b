"""`reconcile`: the ISO's statement beside the published lines, and a workbook to dispute it with."""
