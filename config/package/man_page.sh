#!/usr/bin/env bash
# usage: man_page.sh PROGRAM OUTPUT
# Makes the compressed man page from the program's own help, so that the two cannot differ.
set -euo pipefail
program=$1

# Options become tagged paragraphs, and what is indented stays as it is laid out.
to_roff() {
  sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/'/\\\\(aq/g" -e 's/`/\\(ga/g' | awk '
    function lay_out(as_is) {
      if (as_is != verbatim) print as_is ? ".nf" : ".fi"
      verbatim = as_is
    }
    NR == 1 { print $0 "."; next }
    /^Usage: / { sub(/^Usage: /, ""); print ".PP\n.B " $0; next }
    /^(Options|Positionals):$/ { listing = 1; next }
    /^$/ { listing = 0; lay_out(0); paragraph = 1; next }
    listing && /^  \\-h,/ { next }
    listing && /^  [^ ]/ {
      sub(/^  /, ""); gsub(/ (REQUIRED|(Excludes|Needs): [^ ]+)/, "  ")
      gap = match($0, /  +/)
      print ".TP\n.B " (gap ? substr($0, 1, gap - 1) : $0)
      if (gap && gap + RLENGTH <= length($0)) print "\\&" substr($0, gap + RLENGTH)
      next
    }
    listing { sub(/^ +/, ""); print "\\&" $0; next }
    { if (paragraph) print ".PP"; paragraph = 0; lay_out($0 ~ /^  /); print "\\&" $0 }
    END { lay_out(0) }'
}

commands=$("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')
{
  cat <<TEXT
.TH KEYWARD 1 "" "$("$program" --version)" "User Commands"
.nh
.ad l
.SH NAME
keyward \- distributed cache for updates that must not be lost
.SH SYNOPSIS
.B keyward
.I COMMAND
.RI [ OPTIONS ]
.SH DESCRIPTION
.B keyward serve
runs a node.
Most other commands talk to a running cluster over the Redis protocol.
An update names what it expects to find, is on disk at a majority of nodes before it is
acknowledged, and is applied at most once.
.SH COMMANDS
TEXT
  for command in $commands; do
    echo ".SS $command"
    "$program" help "$command" | to_roff
  done
  cat <<'TEXT'
.SH FILES
.TP
.I /etc/keyward/keyward.toml
The settings of
.BR keyward.service .
.TP
.I /var/lib/keyward
Its data.
.TP
.I /etc/keyward/backup.conf
The settings of the backups that
.B keyward\-backup.timer
takes.
.TP
.I /var/lib/keyward\-backups
Those backups.
.SH SEE ALSO
The manual, in
.IR /usr/share/doc/keyward .
TEXT
} | gzip -9n >"$2"
