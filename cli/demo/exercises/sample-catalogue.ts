/** Unit types and catalogue ids for the demo. They are made up, as the real catalogues are not public. */
export const SAMPLE_LABELS = {
  units: {
    "05.09.001": "Wasserrettungszug",
    "05.09.002": "Pumpenzug",
    "05.09.003": "Betreuungsplatz",
    "05.09.004": "Patiententransportzug",
    "05.09.005": "Feuerwehrbereitschaft",
  },
  resources: {
    901: "Schmutzwasserpumpe",
    902: "Sandsack",
    903: "Hochwasserboot",
    904: "Netzersatzanlage",
    905: "Feldbett",
  },
};
