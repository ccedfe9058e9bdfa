# build-deb sets the variables and fills STAGE.
name: tschd
arch: ${ARCH}
version: ${VERSION}
version_schema: none
maintainer: ${MAINTAINER}
section: net
priority: optional
description: |-
  IEEE 802.15.4 TSCH cluster head for the Raspberry Pi
  tschd drives a CC2520 or AT86RF233 radio from user space, and makes its host
  the head or a member of a time-slotted, channel-hopping cluster. It also
  simulates clusters and decodes captures.
depends:
  - acl # the udev rule
  - init-system-helpers (>= 1.54)
  - procps # ExecReload
  - systemd (>= 252)
recommends:
  - udev

contents:
  - src: ${STAGE}/tschd
    dst: /usr/bin/tschd
    expand: true
  - src: ${STAGE}/share
    dst: /usr/share
    type: tree
    expand: true
  - src: packaging/tschd.toml
    dst: /etc/tschd/tschd.toml
    type: config
    file_info: &plain {mode: 0644}
  - src: systemd/tschd.service
    dst: /usr/lib/systemd/system/tschd.service
    file_info: *plain
  - src: systemd/tschd.catalog
    dst: /usr/lib/systemd/catalog/tschd.catalog
    file_info: *plain
  - src: systemd/tschd.sysusers
    dst: /usr/lib/sysusers.d/tschd.conf
    file_info: *plain
  - src: systemd/60-tschd.rules
    dst: /usr/lib/udev/rules.d/60-tschd.rules
    file_info: *plain

scripts:
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm
