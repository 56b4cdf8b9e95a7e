"""Ordinary softphones, which know neither `Ptt-Extension` nor TBCP."""
