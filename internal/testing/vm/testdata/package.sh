. ./await.sh
trap '[ $? = 0 ] || journalctl --no-pager -u mppfd' EXIT
set -x
show() { systemctl show --value -p "$1" mppfd; }
changed() { [ "$(show "$1")" != "$2" ]; }
fails() { ! "$@"; }

apt install ./dist/mppfd_*.deb
mppfd --version | grep -F 1.2.3
mppfd check
test "$(show ActiveState)" = inactive
zcat /usr/share/man/man1/mppfd.1.gz | grep -q mppfd-run
bash -n /usr/share/bash-completion/completions/mppfd
grep -q '^#compdef mppfd' /usr/share/zsh/vendor-completions/_mppfd
grep -q '^complete -c mppfd' /usr/share/fish/vendor_completions.d/mppfd.fish

systemctl enable --now mppfd
mppfd status | grep '^Mode  *observe'
pid=$(show MainPID)
test "$(stat -c %U "/proc/$pid" /var/lib/mppfd | uniq)" = mppfd
test "$(grep -cE '^Cap(Prm|Eff|Bnd|Amb):.0000000000000400$' "/proc/$pid/status")" = 4
ss -Hltn | grep -F 127.0.0.1:179
test -z "$(ss -Htun state all '! src 127.0.0.1')"
test "$(show WatchdogUSec)" = 30s
systemd-analyze security --no-pager --threshold=20 mppfd.service >security
tail -n 1 security

# The examples in the file work, but for the addresses: there is nothing to dial here.
printf 'neighbor,prefix,rate\nacme,198.51.100.0/24,1G\n' >/var/lib/mppfd/traffic.csv
sed -i -E 's/^( *)#([a-z-]|  )/\1\2/; /name: example/d' /etc/mppfd/mppfd.yaml
mppfd check | grep '2 routers, 1 links, 2 edges, 1 neighbors, 1 flows'

# It can read a password that is installed as the manual says.
echo secret >ams.password
install -m 640 -g mppfd ams.password /etc/mppfd/
sed -i 's/address: 10.0.0.1/address: 127.0.0.2, password_file: ams.password/; s/, address: 10.0.0.2//' /etc/mppfd/mppfd.yaml
systemctl reload mppfd

# In steer mode it may write its directory and run a command.
sed -i 's/, address: 127.*password//; s/^mode: .*/mode: steer/; s|on_change: .*|on_change: [touch, loaded]|' /etc/mppfd/mppfd.yaml
rm /etc/mppfd/ams.password
systemctl reload mppfd
await test -e /var/lib/mppfd/lsp/loaded

echo 'colour: red' >>/etc/mppfd/mppfd.yaml
fails systemctl reload mppfd
journalctl --sync
journalctl -u mppfd | grep 'mppfd: /etc/mppfd/mppfd.yaml:.*colour.*unknown key'
test "$(show ActiveState) $(show MainPID)" = "active $pid"
sed -i '$d' /etc/mppfd/mppfd.yaml
systemctl reload mppfd

petted=$(show WatchdogTimestampMonotonic)
await changed WatchdogTimestampMonotonic "$petted"

# Installing again keeps the file and the process.
dpkg --install dist/mppfd_*.deb
grep 'mode: steer' /etc/mppfd/mppfd.yaml
test "$(show ActiveState) $(show MainPID)" = "active $pid"

kill -9 "$pid"
await changed NRestarts 0
await systemctl is-active mppfd

systemctl stop mppfd
test "$(show ActiveState) $(show Result) $(show ExecMainStatus)" = "inactive success 0"

systemctl start mppfd
pid=$(show MainPID)
dpkg --purge mppfd
test ! -e "/proc/$pid" -a ! -e /etc/mppfd -a ! -e /var/lib/mppfd/lsp -a -e /var/lib/mppfd/traffic.csv
test ! -L /etc/systemd/system/multi-user.target.wants/mppfd.service

# The manual's steps without the package, and its way to allow on_change more.
dpkg-deb --extract dist/mppfd_*.deb unpacked
install unpacked/usr/bin/mppfd /usr/bin/
install -D -m 644 systemd/mppfd.yaml /etc/mppfd/mppfd.yaml
install -D -m 644 systemd/mppfd.sysusers /etc/sysusers.d/mppfd.conf
install -m 644 systemd/mppfd.service /etc/systemd/system/
install -d -o mppfd /srv/lsp
mkdir /etc/systemd/system/mppfd.service.d
printf '[Service]\nReadWritePaths=/srv/lsp\nSupplementaryGroups=frrvty\n' >/etc/systemd/system/mppfd.service.d/override.conf
sed -i 's/^mode: .*/mode: steer/; s|/var/lib/mppfd/lsp|/srv/lsp|' /etc/mppfd/mppfd.yaml
systemd-sysusers && systemctl daemon-reload
systemctl enable --now mppfd
await test -e /srv/lsp/lsps.json
