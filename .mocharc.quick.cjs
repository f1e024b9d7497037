/* eslint-disable -- Mocha loads a config with require */
// The settings of `npm run test:quick`.
module.exports = {
  ...require('./.mocharc.json'),
  spec: [
    'test/store',
    'test/selection',
    'test/engine/*.test.ts',
    'test/engine/transactions',
    'test/engine/values',
    'test/history',
    'test/http',
    'test/migrate',
  ],
  ignore: ['test/http/fuzz.test.ts'],
  // The suites on SQLite, without the tests of tens of thousands of rows.
  grep: String.raw`^(?!.*\d\d,000).*\(sqlite\)`,
  // Node never reloads an ES module, so --watch needs the fresh processes that parallel mode starts.
  parallel: true,
  jobs: 2,
  'watch-files': ['src', 'test'],
}
