# shellcheck shell=bash
# Virtual environments for what Debian does not have. Source this from the top of the checkout.

# python_environment FOLDER PIP-ARGUMENTS... makes the environment if need be, and installs into it unless it last did
# so with the same arguments and lists of requirements.
python_environment() {
  local folder=$1 argument stamp python=python3
  shift
  stamp=$folder/installed-$(for argument in "$@"; do
    echo "$argument"
    if [[ -f $argument ]]; then cat "$argument"; fi
  done | cksum | cut -d ' ' -f 1)
  if [[ -f $stamp ]]; then return 0; fi
  if [[ -x /usr/bin/python3 ]]; then python=/usr/bin/python3; fi
  if [[ ! -x $folder/bin/pip ]]; then "$python" -m venv "$folder" || return; fi
  echo "Installing $* into $folder"
  "$folder/bin/pip" install --quiet --disable-pip-version-check --retries 2 "$@" && touch "$stamp"
}
