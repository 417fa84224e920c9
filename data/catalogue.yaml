# The bundled datasets. Each is NAME.csv in this folder, and README.md credits its publisher.
# `settings` are `dataset` keys, which a config's own override.

boarding_school_flu:
  description: Influenza at an English boarding school, 1978; boys in_bed and convalescent each day
  settings: {population: 763}

ceara:
  description: COVID-19 in Ceará, Brazil, March 2020 to March 2023; cumulative cases
  settings: {}

consett_measles:
  description: Measles in Consett, England, 1948; new cases each week
  settings: {date: week, date_format: week, population: 38000, new_counts: [cases]}

ebola_west_africa:
  description: Ebola in Guinea, Liberia and Sierra Leone, 2014 to 2016; cumulative cases and deaths
  settings:
    group: country
    interval: irregular
    population: {Guinea: 10628972, Liberia: 4092310, Sierra Leone: 6190280}

five_countries:
  description: COVID-19 in five countries, their first eight months; cumulative cases
  settings:
    group: country
    population:
      USA: 331002651
      France: 65273511
      South Korea: 51269185
      Ireland: 4937786
      Singapore: 5850342

indonesia:
  description: COVID-19 in Indonesia, 2020 and 2021; cumulative cases, recovered and deaths
  settings: {population: 273523621}

italy_first_wave:
  description: COVID-19 in Italy to June 2020; active now, and cumulative cases, recovered and deaths
  settings: {population: 60461828}

measles_arizona:
  description: Measles in Arizona, the 1950-51 season; new cases each week
  settings: {population: 749587, new_counts: [cases]}

pakistan:
  description: COVID-19 in Pakistan's seven regions, 2020 to 2022; cumulative cases, recovered and deaths
  settings:
    group: region
    population:
      Sindh: 47886051
      Punjab: 110012442
      Gilgit-Baltistan: 1492924
      Khyber Pakhtunkhwa: 30523371
      Islamabad: 2006572
      Balochistan: 12344408
      Azad Jammu and Kashmir: 4045366
