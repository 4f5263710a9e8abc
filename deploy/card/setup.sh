#!/bin/sh
# Installs the bundle that lies beside this file, once, and leaves install.log there.
# It unhooks itself last, so a first boot that loses power starts over.
set -u
here=$(dirname "$(readlink -f "$0")")
boot=$(dirname "$here")
unit=/etc/systemd/system/echolimb-setup.service
wanted=/etc/systemd/system/multi-user.target.wants/echolimb-setup.service

if [ "${1-}" = later ]; then
    # From Imager's firstrun.sh, which reboots. A motor must not be started just before that.
    mkdir -p "$(dirname "$wanted")"
    cat > "$unit" << END
[Unit]
Description=Install Echolimb from the boot partition
RequiresMountsFor=$here
[Service]
Type=oneshot
ExecStart=/bin/sh $here/setup.sh
END
    ln -sf "$unit" "$wanted"
    exit 0
fi

if [ -e "$here/bundle.zip" ]; then
    {
        echo "Installing Echolimb. If this log has no RESULT line, the Pi lost power: start it again."
        if ! (cd "$here" && sha256sum --check --quiet bundle.sum); then
            echo "RESULT: failed. bundle.zip is damaged. Run 'echolimb deploy flash' again."
        elif python3 -I "$here/bundle.zip" install; then
            echo "RESULT: installed and ready."
        else
            echo "RESULT: failed, for the reason above."
        fi
    } > "$here/install.log" 2>&1
fi

# Renamed only once it is on the card: a Pi cannot boot from half a command line.
if grep -q '/echolimb/setup\.sh' "$boot/cmdline.txt"; then
    sed -E 's# systemd\.(run=[^ ]*/echolimb/setup\.sh|run_(success|failure)_action=none|unit=multi-user\.target|wants=kernel-command-line\.service)##g' \
        "$boot/cmdline.txt" > "$here/cmdline.new" && sync -f "$here" &&
        mv "$here/cmdline.new" "$boot/cmdline.txt"
fi
rm -f "$unit" "$wanted" "$here/bundle.zip" "$here/bundle.sum"
sync -f "$here"
exit 0
