#!/usr/bin/perl
# Tests what a resident Perl knows of the code that it has loaded.
use strict;
use warnings;

use Test::More;

use Scratch             ();
use PublicCache::Loaded ();

Scratch::put( "lib/$_.pm", '1;' ) for qw(Common TWiki/Plugins/UnknownPlugin TWiki/Plugins/TablePlugin);
Scratch::put( 'lib/Needy.pm', 'require TWiki::Plugins::OtherPlugin; 1;' );
Scratch::put( 'lib/TWiki/Plugins/OtherPlugin.pm', '1;' );
my $script = Scratch::put( 'bin/vief', 'BEGIN { my $site = $ENV{SITE}; $ENV{ADDED} = 1; delete $ENV{REMOVED} } die "it ran";' );

local %ENV = ( SITE => 'a', REMOVED => 1 );
PublicCache::Loaded::load_wiki( $script, $Scratch::folder );

is_deeply scalar PublicCache::Loaded::environment_for( SITE => 'a', REMOVED => 1, OTHER => 2 ), { SITE => 'a', ADDED => 1, OTHER => 2 },
  'a request gets the changes that loading made';
ok !PublicCache::Loaded::environment_for( SITE => 'b' ), 'a request that would have loaded differently is declined';
ok !PublicCache::Loaded::environment_for(), 'so is one that lacks the variable';

ok PublicCache::Loaded::is_current(), 'nothing has changed yet';
Scratch::put( 'bin/LocalLib.cfg', '1;' );
ok !PublicCache::Loaded::is_current(), 'new settings are a change';

require Common;
require TWiki::Plugins::UnknownPlugin;
require TWiki::Plugins::TablePlugin;
PublicCache::Loaded::share_modules();
is_deeply [ grep { /Common|Plugin/ } split /\n/, Scratch::get("$Scratch::folder/modules") ], [qw(Common.pm TWiki/Plugins/TablePlugin.pm)], 'an unknown plugin is not shared';

Scratch::put( modules => "Needy.pm\n" );
ok !PublicCache::Loaded::catch_up(), 'a module that loads an unknown plugin spoils the process';
is Scratch::get("$Scratch::folder/left-out"), "Needy.pm\n", 'the next process leaves it out';

done_testing;
