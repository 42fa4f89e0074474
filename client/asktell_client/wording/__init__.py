"""Studies, trials and answers in words and table cells for people. The commands and the notebook share them."""
