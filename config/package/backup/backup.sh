#!/usr/bin/env bash
# Dumps the cluster at KEYWARD_NODE into BACKUP_DIRECTORY, checks the dump, and only then removes
# all but the newest BACKUP_KEEP. keyward-backup.service runs it, with the variables of backup.conf.
set -euo pipefail
shopt -s nullglob
# The names must sort by their bytes.
export LC_ALL=C

refuse() {
  echo "keyward backup: $1; nothing changed" >&2
  exit 2
}

keep=${BACKUP_KEEP-}
directory=${BACKUP_DIRECTORY-}
[[ $keep =~ ^[1-9][0-9]{0,5}$ ]] || refuse "BACKUP_KEEP is ${keep@Q}, and must be from 1 to 999999"
# It is not created, since a missing one may be a disk that is not mounted.
[[ -d $directory && -w $directory ]] ||
  refuse "BACKUP_DIRECTORY is ${directory@Q}, which is no directory that this user can write to"
cd -- "$directory"

exec 9<.
flock --nonblock 9 || refuse "another backup is running in ${directory@Q}"

# Only names of this form are ever removed, so a dump is kept for good by renaming it.
d='[0-9]'
name=keyward-$(date -u +%Y%m%dT%H%M%SZ).dump
earlier=()
# shellcheck disable=SC2231 # $d is a pattern.
for each in keyward-$d$d$d$d$d$d$d${d}T$d$d$d$d$d${d}Z.dump; do
  [[ $each == "$name" ]] || earlier+=("$each")
done

draft=.keyward-unchecked.dump
trap 'rm -f "$draft"' EXIT
keyward dump "$draft"
verdict=$(keyward verify "$draft")

# A cluster that has lost everything must not push out the dumps that could bring it back.
if [[ $verdict == *': 0 entries '* ]] && ((${#earlier[@]} > 0)); then
  echo "keyward backup: the cluster is empty, so the earlier dumps stay, and none is added" >&2
  exit 1
fi

mv -T "$draft" "$name"
sync .
echo "keyward backup: saved $PWD/$name:${verdict#*:}"

# The new one stays even if the clock has gone back, and it sorts first.
for ((i = 0; i < ${#earlier[@]} + 1 - keep; ++i)); do
  rm -f "${earlier[i]}"
  echo "keyward backup: removed ${earlier[i]}"
done
