"""Other libraries' signatures over the public verbs. docs/migration.md lists the differences."""
