# The Debian package. packaging/build sets the variables.
name: acqd
arch: ${ARCH}
version: ${VERSION}
section: science
priority: optional
maintainer: The acqd authors
license: MIT
depends: [adduser]
description: |
  Gate sweeps and noise capture for subthreshold CMOS test chips
  acqd sets a chip's gate DACs, captures its noise from an oscilloscope,
  stores it, and fits a physical model to it. It includes a simulated chip.
contents:
  - {src: "${STAGE}/acqd", dst: /usr/bin/acqd, expand: true}
  - {src: "${STAGE}/man/*.1.gz", dst: /usr/share/man/man1/, expand: true}
  - {src: "${STAGE}/completions/acqd.bash", dst: /usr/share/bash-completion/completions/acqd, expand: true}
  - {src: "${STAGE}/completions/acqd.zsh", dst: /usr/share/zsh/vendor-completions/_acqd, expand: true}
  - {src: "${STAGE}/completions/acqd.fish", dst: /usr/share/fish/vendor_completions.d/acqd.fish, expand: true}
  - {src: "${STAGE}/THIRD-PARTY-LICENSES", dst: /usr/share/doc/acqd/THIRD-PARTY-LICENSES, expand: true}
  - {src: LICENSE, dst: /usr/share/doc/acqd/copyright}
  - {src: README.md, dst: /usr/share/doc/acqd/README.md}
  - {src: docs, dst: /usr/share/doc/acqd/docs, type: tree}
  - {src: packaging/debian/acqd.service, dst: /usr/lib/systemd/system/acqd.service}
  - {src: packaging/debian/60-acqd.rules, dst: /usr/lib/udev/rules.d/60-acqd.rules}
  - {src: packaging/debian/bench.toml, dst: /etc/acqd/bench.toml, type: config|noreplace}
scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
