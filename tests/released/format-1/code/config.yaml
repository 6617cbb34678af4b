ingest: {site_column: site, line_hz: null, identity_transform: auto}
channels: {automatic: true, noise_ratio: 4.0, operating_range_nt: 3.5}
recipes:
  hfc:
  - {method: hfc, order: 1, temporal: false}
head:
  anatomy: auto
  coregistration: auto
  conductor: single_shell
  grid_mm: 10.0
  subjects_dir: null
  t1_contains: ''
  phantom: {centre_mm: null, radius_mm: null}
analyses:
  beta:
    task: motor
    events: [move]
    event_column: null
    control_events: null
    head_direction: null
    kind: induced
    band_hz: [13.0, 30.0]
    epoch_s: [-0.2, 2.2]
    active_s: [0.3, 1.0]
    control_s: [1.4, 2.1]
    peak: min
    search_mni_mm: null
    regularisation: auto
    notch: false
    resample_hz: null
    broadband_hz: [1.0, 150.0]
    reject_sd: 3.0
    beamformer: scalar
    statistic: control
    covariance: trials
    peaks: 1
    peak_separation_mm: 20.0
    sensor_level: false
    electrodes_mni_mm: {}
    atlas: null
    specificity: false
    minimum_norm: null
    dipole: null
    mne_map: false
statistics:
  permutations: 99
  bootstraps: 10
  seed: 0
  exclude: []
  equivalence: {peak_shift_mm: null, amplitude_percent: null, latency_s: null}
keep_intermediates: true
