export { copy, type CopyOptions, type CopyProgress } from './copy.js'
export { disableHistory, enableHistory, eraseHistory, pruneHistory } from './history.js'
export { migrate, type MigrateOptions } from './migrate.js'
