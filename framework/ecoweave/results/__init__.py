"""Result files: writing, opening and looking inside."""
