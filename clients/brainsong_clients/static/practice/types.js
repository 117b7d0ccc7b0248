// What the REST API and the events give this page.

/** @typedef {{name: string, role: string, bands_hz: [number, number][], threshold: string}} Rule */
/**
 * @typedef {object} Block
 * @property {number} block
 * @property {number} seconds
 * @property {number} successes
 * @property {number} artefact_share
 * @property {number | null} reward_rate
 * @property {Record<string, number>} means
 */
/**
 * @typedef {object} Summary
 * @property {string} title
 * @property {string} state
 * @property {string | null} sham
 * @property {string[]} channels
 * @property {string | null} site_note
 * @property {string | null} band_note
 * @property {number | null} alpha_peak_hz
 * @property {number} score
 * @property {Rule[]} rules
 * @property {Block[]} blocks
 */
/** @typedef {{frequencies_hz: number[], now: number[] | null, baseline: number[] | null}} Spectrum */
/** @typedef {Record<string, any>} Keys Those of a protocol's file, or of one of its rules. */
/** @typedef {{name: string, editable: boolean, keys: Keys | null, problem: string | null, version: string | null}} Protocol */
/** @typedef {{loc: (string | number)[], msg: string}} Mistake */
/**
 * @typedef {object} Run
 * @property {string} id
 * @property {string} person
 * @property {string} began
 * @property {boolean} simulated
 * @property {boolean} in_session
 * @property {Keys} protocol
 * @property {string} state
 * @property {string[]} recordings
 * @property {Summary | null} summary
 * @property {string | null} problem
 * @property {number} training_s
 * @property {number | null} reward_rate
 * @property {number | null} artefact_share
 */
/** @typedef {{id: string, written: string, text: string, run: string | null}} Note */
/** @typedef {{run: string, began: string, baseline: number, training: number, sham: boolean}} Point */
/** @typedef {{monday: string, runs: number, training_s: number, baseline: number, training: number}} Week */
/**
 * @typedef {object} Progress
 * @property {string} series
 * @property {string} protocol
 * @property {string} rule
 * @property {string} direction
 * @property {string} unit
 * @property {string[]} channels
 * @property {Point[]} points
 * @property {Week[]} weeks
 */
/** @typedef {{id: string, name: string, problem: string | null}} Person */
/** @typedef {Person & {notes: Note[], runs: Run[], progress: Progress[], unreadable: string[]}} PersonRecord */
/** @typedef {{type: string} & Record<string, any>} Heard An event of any type. */

export {};
