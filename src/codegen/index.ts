export { check, type CheckOptions, type Difference } from './check.js'
export { type ColumnConfig, type Config, type Conventions, defineConfig, type TableConfig } from './config.js'
export { generate, type GenerateOptions } from './generate.js'
