import dot from './dot.png';
import logo from './logo.svg';
import { platform } from './platform';

console.log(ENV.GREETING, platform, logo.slice(0, 4), dot.scales.join());
