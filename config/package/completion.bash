# shellcheck shell=bash
# Completes keyward's commands and options from its own help, so it is never out of date.
_keyward() {
  local program=$1 word=$2 before=$3 help choices
  COMPREPLY=()
  if ((COMP_CWORD == 1)) || [[ ${COMP_WORDS[1]} == help ]]; then
    help=$("$program" --help 2>/dev/null)
    choices=$(sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\) .*/\1/p' <<<"$help")
    [[ $word != -* ]] || choices='--help --version'
  else
    help=$("$program" help "${COMP_WORDS[1]}" 2>/dev/null)
    [[ $before != = ]] || before=${COMP_WORDS[COMP_CWORD - 2]}
    if [[ $word == -* ]]; then
      choices=$(sed -n '/^Options:/,/^$/s/^  \(-[a-z],\)\?\(--[a-z-]\+\).*/\2/p' <<<"$help")
    elif [[ $help == *$'\n'"  $before "@(FILE|DIR)* ]] ||
      [[ $help != *$'\n'"  $before "[A-Z]* && $help == *$'\n'"  "@(FILE|DIR|TRACE)" "* ]]; then
      compopt -o default 2>/dev/null
      return 0
    fi
  fi
  mapfile -t COMPREPLY < <(compgen -W "${choices-}" -- "$word")
}
complete -F _keyward keyward
