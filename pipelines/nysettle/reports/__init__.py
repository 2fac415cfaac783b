"""What an analyst reads or hands on: explanations, invoices, workbooks, pages and exports."""
