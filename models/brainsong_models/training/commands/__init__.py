"""The commands of `brainsong-train`. Each imports torch only when it runs, so help is quick."""
