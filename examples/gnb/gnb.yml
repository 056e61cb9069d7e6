# The part of an OCUDU gNB's settings that Slicewise reads: one TDD cell with two slices.
cell_cfg:
  dl_arfcn: 632628
  band: 78
  channel_bandwidth_MHz: 20
  common_scs: 30
  plmn: "00101"
  pci: 1
  slicing:
    - {sst: 1, sd: 1}
    - {sst: 1, sd: 2}

remote_control: {enabled: true, bind_addr: 127.0.0.1, port: 8001}
metrics: {enable_json: true}
