"""`reconcile`: the ISO's statement beside the published lines, its claims, and a workbook to dispute it with."""
