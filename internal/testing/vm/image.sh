# Builds the guest in the current folder: a kernel and a small Debian root as a disk image.
set -eu

# The cloud kernel has NVMe and ext4 built in, so it needs no initrd. It is only unpacked.
mmdebstrap --quiet --variant=apt --architectures=amd64 \
	--include=systemd,dbus,kmod,iproute2,iputils-ping,tcpdump,frr \
	--dpkgopt=force-unsafe-io --aptopt='Acquire::Retries "3"' \
	--customize-hook='export APT_CONFIG=$MMDEBSTRAP_APT_CONFIG
		apt-get download $(apt-cache depends linux-image-cloud-amd64 | sed -n "s/.*Depends: //p")' \
	bookworm root
dpkg-deb --extract linux-image-*.deb kernel
mv kernel/boot/vmlinuz-* vmlinuz
modules=$(find kernel -maxdepth 3 -name modules)
version=$(ls "$modules")
mv "$modules" root/usr/lib/
chroot root depmod "$version"

# The job comes as an archive on the second disk, and reports on the second serial port. The third
# shows that the guest's clock and disks still work.
cat >root/usr/local/sbin/job <<'END'
#!/bin/sh
export PATH=/usr/sbin:/usr/bin
if [ $$ = 1 ]; then
	mount -t proc proc /proc
	mount -t sysfs sysfs /sys
	mount -t tmpfs tmpfs /run
	mount -t devtmpfs devtmpfs /dev
fi
while dd if=/dev/nvme0n2 of=/dev/null iflag=direct count=1 status=none; do
	tail -n 1 /job/output 2>&1
	echo alive
	sleep 5
done >/dev/ttyS2 &
mkdir /job && cd /job && tar -xf /dev/nvme0n2 && sh -eu job.sh >/job/output 2>&1 </dev/null
printf '\nexit status %d\n' $? >/job/status
stty -F /dev/ttyS1 raw
cat /job/output /job/status >/dev/ttyS1
sleep infinity
END
chmod +x root/usr/local/sbin/job
cat >root/etc/systemd/system/job.service <<'END'
[Unit]
After=multi-user.target
[Service]
ExecStart=/usr/local/sbin/job
[Install]
WantedBy=graphical.target
END
chroot root systemctl --quiet enable job.service
chroot root systemctl --quiet mask frr.service serial-getty@.service getty@.service getty-static.service systemd-logind.service
echo guest >root/etc/hostname
: >root/etc/resolv.conf

mke2fs -q -t ext4 -O ^has_journal -d root root.img 1G
rm -rf root kernel linux-image-*.deb
