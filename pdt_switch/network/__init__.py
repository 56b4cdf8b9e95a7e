"""What a switch does for a network beyond routing: visitors, records and superiors."""
