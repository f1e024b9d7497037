/* eslint-disable -- mocha loads a reporter with require */
const { reporters, Runner } = require('mocha')

/** Dots, and a last line that other programs can read. */
module.exports = class extends reporters.Dot {
  constructor(runner, options) {
    super(runner, options)
    runner.once(Runner.constants.EVENT_RUN_END, () => {
      const { passes, failures, pending } = this.stats
      console.log(`${passes} passed, ${failures} failed, ${pending} skipped`)
    })
  }
}
