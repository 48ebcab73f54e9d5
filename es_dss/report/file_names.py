"""What a command writes, for those who must know before its long work. It loads no plots."""

COMPLIANCE_FILE = "compliance.csv"
HOSTING_FILES = ("hosting.csv", "solved_steps.csv", "report.html")


def assessment_file_names(with_design: bool) -> list[str]:
    names = ["steps.csv", "violations.csv", "loading.csv", "report.html"]
    return [*names, "duty.csv"] if with_design else names


PLAN_FILES = ("plan.json", "design.csv", "design.dss", "options.csv", *assessment_file_names(True))
