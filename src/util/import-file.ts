import { createJiti } from 'jiti'
import { InvalidArgumentError } from '../errors.js'
import * as kysely from 'kysely'

/** Imports a user's TypeScript or JavaScript file, bypassing caches. `modules` supplies its imports, by specifier. */
export async function importFile(path: string, modules: object = {}): Promise<Record<string, unknown>> {
  const jiti = createJiti(import.meta.url, {
    moduleCache: false,
    fsCache: false,
    interopDefault: false,
    // Supplies the Kysely that is already loaded, so that there is one copy and jiti need not compile it.
    virtualModules: { kysely, ...modules },
  })
  try {
    const exports = await jiti.import<Record<string, unknown>>(path)
    // In CommonJS, `module.exports` itself is the default export.
    return /\.c[jt]s$/.test(path) && !('default' in exports) ? { ...exports, default: exports } : exports
  } catch (cause) {
    const reason = (cause instanceof Error ? cause.message : String(cause)).split('\nRequire stack')[0]
    throw new InvalidArgumentError(`Cannot load ${path}: ${reason.replace(/\s+/g, ' ').trim()}`, { cause })
  }
}
