import { createJiti } from 'jiti'
import { InvalidArgumentError } from '../errors.js'
import * as kysely from 'kysely'

/** Imports a user's TypeScript or JavaScript file, as it now is. `modules` answer its imports by name. */
export async function importFile(path: string, modules: object = {}): Promise<Record<string, unknown>> {
  const jiti = createJiti(import.meta.url, {
    moduleCache: false,
    fsCache: false,
    interopDefault: false,
    // Our own Kysely, so that there is one copy, and no import has to compile it.
    virtualModules: { kysely, ...modules },
  })
  try {
    const exports = await jiti.import<Record<string, unknown>>(path)
    // CommonJS has no default export but the whole.
    return /\.c[jt]s$/.test(path) && !('default' in exports) ? { ...exports, default: exports } : exports
  } catch (cause) {
    const reason = (cause instanceof Error ? cause.message : String(cause)).split('\nRequire stack')[0]
    throw new InvalidArgumentError(`Cannot load ${path}: ${reason.replace(/\s+/g, ' ').trim()}`, { cause })
  }
}
