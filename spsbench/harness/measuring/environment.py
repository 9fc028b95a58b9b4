"""The environment of the programs that we start: workers, git, pip and ASV."""

import os

# What `git -c` sets. A push may need it, as it can hold the credentials.
GIT_SETTINGS = {"GIT_CONFIG_COUNT", "GIT_CONFIG_PARAMETERS"}
# As `git rev-parse --local-env-vars` lists them.
GIT_VARIABLES = GIT_SETTINGS | {
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_CONFIG",
    "GIT_DIR",
    "GIT_GRAFT_FILE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_INTERNAL_SUPER_PREFIX",
    "GIT_NO_REPLACE_OBJECTS",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_REPLACE_REF_BASE",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
}


def clean_environment() -> dict[str, str]:
    """This process's variables, without those by which git points a hook at its repository.

    With them, a git command in any other folder would change the user's index and HEAD.
    """
    return {name: value for name, value in os.environ.items() if name not in GIT_VARIABLES}
