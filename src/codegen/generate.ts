import type { Config } from './config.js'

/**
 * How `generate` treats the file.
 *
 * @example
 * const { changed } = await generate(config, { check: true })
 */
export interface GenerateOptions {
  /** Only compares, and writes nothing. */
  readonly check?: boolean
}

/**
 * What `generate` did.
 *
 * @example
 * const { warnings } = await generate(config)
 * for (const warning of warnings) console.warn(warning)
 */
export interface GenerateResult {
  /** The absolute path of the generated file. */
  readonly out: string
  /** The file was missing or out of date. With `check`, it still is. */
  readonly changed: boolean
  /** The table names, as they appear in `DB`. */
  readonly tables: readonly string[]
  /** One line for each thing that was left out or guessed, such as a broken view or an unknown type. */
  readonly warnings: readonly string[]
}

/**
 * Reads a database and writes one file, which exports its table types as `DB` and its keys and relations as `schema`.
 * Paths are relative to the working directory.
 *
 * Rejects with `InvalidArgumentError` if the config is wrong or does not fit the database, and with `ConnectionError`
 * if the database is missing or unreachable. The old file is then left unchanged.
 *
 * @example
 * await generate({ url: 'app.db', out: 'generated/schema.ts', camelCase: true })
 */
export async function generate(config: Config = {}, options: GenerateOptions = {}): Promise<GenerateResult> {
  // Imported lazily, so that a config file that imports `defineConfig` does not load the generator.
  const [{ readModel }, { printFile }, { updateFile }] = await Promise.all([
    import('./read-model.js'),
    import('./print-file.js'),
    import('./update-file.js'),
  ])
  const { tables, warnings } = await readModel(config)
  const file = await updateFile(
    config.out ?? 'generated/schema.ts',
    printFile(tables),
    options.check === true,
  )
  return { ...file, tables: tables.map((table) => table.field), warnings }
}
