export { copy, type CopyOptions, type CopyProgress } from '../copy/copy.js'
export { disableHistory, enableHistory, eraseHistory, pruneHistory } from '../history/manage.js'
export { migrate, type MigrateOptions } from './migrate.js'
