"""The commands. A module is imported only when one of its commands is run."""

# The commands, grouped by task. Each has its function or group in this package, and its line in
# `heliocal --help`.
TASKS = {
    "Try it": {
        "demo": ("demo.demo", "Calibrate a simulated plant over loopback."),
        "simulate": ("simulate.simulate", "Serve a plant with history: synthetic, or from files."),
    },
    "Set up a plant": {
        "trust": ("security.trust", "Show certificates, and trust the plant or a client."),
        "browse": ("browse.browse", "List and search a server's tags."),
        "init": ("init.init", "Write a first config, with each guess marked."),
        "check": ("check.check", "Test a config against the plant and the sun."),
        "user": ("security.user", "Add, list and remove the users of heliocal's server."),
        "unit": ("unit.unit", "Print a systemd unit for a config."),
        "task": ("unit.task", "Print a Windows task for a config."),
        "run": ("run.run", "Run the service."),
    },
    "Look at the plant": {
        "status": ("status.status", "Show what needs doing, and each sensor."),
        "history": ("history.history", "Show every change, alarm and action."),
        "report": ("report.report", "Write the plant overview and the certificates."),
        "export": ("export.export", "Export corrected past data and monthly sums."),
    },
    "Decide": {
        "approve": ("actions.approve", "Put a candidate in force."),
        "reject": ("actions.reject", "Turn a candidate down."),
        "rollback": ("actions.rollback", "Return to the constant in force before."),
        "calibrate-now": ("actions.calibrate_now", "Ask the service to calibrate at once."),
    },
    "Record work in the field": {
        "mark-cleaning": ("actions.mark_cleaning", "Record that a sensor was cleaned."),
        "mark-visit": ("actions.mark_visit", "Record where the travelling reference stands."),
        "mark-swap": ("actions.mark_swap", "Record that another instrument took a sensor's place."),
        "mark-correction": (
            "actions.mark_correction",
            "Record a constant given to the plant on purpose.",
        ),
        "mark-slip": ("actions.mark_slip", "Undo a mistaken change of the plant's constant."),
        "mark-away": ("actions.mark_away", "Record that a sensor is at the laboratory."),
        "mark-certificate": ("actions.mark_certificate", "Record a reference's new certificate."),
        "trust-history": ("actions.trust_history", "Use the history again, after a lost store."),
    },
    "Work on past data": {
        "calibrate": ("calibrate.calibrate", "Calibrate once, and change nothing."),
        "replay": ("replay.replay", "Show what the service would have done with past data."),
        "duration": ("duration.duration", "Find how many days a calibration needs here."),
        "import": ("samples.import_files", "Load files into the service's store."),
        "reread": ("samples.reread", "Read a period from the historian again."),
    },
    "Look after heliocal": {
        "backup": ("backup.backup", "Copy the store, with its certificates and users."),
        "support": ("check.support", "Write a file for whoever helps you, without secrets."),
        "schema": ("init.schema", "Print the config's JSON Schema."),
        "nodeset": ("run.nodeset", "Write the information model as a NodeSet2 file."),
    },
}
COMMANDS = {name: entry for task in TASKS.values() for name, entry in task.items()}

__all__: list[str] = []
