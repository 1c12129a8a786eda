"""Workbooks. A sheet has titles, units and footers as a text file has, so it is read as one."""
