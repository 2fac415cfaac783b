"""The TCCs of Attachment M that are not sold in the ordinary auction, their transfers, and information for bidders."""
