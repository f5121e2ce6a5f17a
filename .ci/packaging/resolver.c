// Linked into the static binary. A static glibc still loads the modules that /etc/nsswitch.conf
// names, such as mdns or systemd's, and those are built for the machine's glibc and not for ours.
// This keeps it to the sources that are built in.
#include <nss.h>

__attribute__((constructor)) static void use_built_in_sources(void) {
    __nss_configure_lookup("hosts", "files dns");
    __nss_configure_lookup("passwd", "files");
}
